"""What PySCF's mean fields need on a sphere. `mean_field` has their mixin, and is the way in."""
