"""What a finished calculation says about the system."""
