"""The integrals of s gaussians, which are zonal: each depends only on the angle from its centre."""
