"""Higher shells at any D and exponent: each product is expanded about its own centre."""
