"""What each family of PySCF needs on a sphere. `plugin.py` attaches these to PySCF."""
