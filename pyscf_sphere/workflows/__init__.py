"""What runs many calculations."""
