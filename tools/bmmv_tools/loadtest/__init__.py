"""`bmmv loadtest`: plays a crowd of visitors against a service and reports what they saw.

`survey` finds the pictures at their `addresses`, and keeps each as a `target` or as IIIF `tiles`.
`visitors` says what each kind of visitor asks for, `visit` fetches and checks it over a simulated link,
`crowd` decides when visits start, and `tally` counts. `summary` turns the counts into the JSON report, which
`text`, `page` and `thresholds` read.
"""
