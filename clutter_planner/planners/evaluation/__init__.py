"""Rolling candidate plans out over particles, and selecting the likeliest to succeed."""
