"""Sites built by real generators, before and after `bmmv site`."""
