"""The sphere, its sites, Thomson lattices, point groups and vibrations."""
