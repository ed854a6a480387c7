"""Every stored format with its migrations, and the class names that released pickles hold."""
