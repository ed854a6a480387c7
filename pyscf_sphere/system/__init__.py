"""The molecule, and what makes, optimises and stores one."""
