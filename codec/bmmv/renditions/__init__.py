"""A stream as an ordinary picture of a given size and format. It serves the server and the tools.

Importing it loads no NumPy, so a server can plan a rendition and leave the work to another process.
"""
