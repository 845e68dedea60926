"""From an original to a published picture, in this machine's processes or on a broker's workers."""
