"""What planning derives from a hand: its preshapes, their outlines, and how its fingers close."""
