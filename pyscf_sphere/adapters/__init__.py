"""What each family of PySCF needs on a sphere. `registry.py` shows how an adapter is declared."""
