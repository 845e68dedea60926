"""From pixels to coefficients and back."""
