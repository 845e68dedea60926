"""`bmmv site`: copies a built static site, making its pictures progressive."""
