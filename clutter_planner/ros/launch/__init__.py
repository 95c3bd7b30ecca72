"""Which nodes make up each launch, and the two ways to start them."""
