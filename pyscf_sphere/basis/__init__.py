"""What a basis function is, and its values on the unit sphere."""
