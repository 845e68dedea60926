"""The bmmv service: routes, store, encoding jobs, load test and the command line."""
