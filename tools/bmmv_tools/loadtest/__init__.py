"""`bmmv loadtest`: plays a crowd of visitors against a service and reports what they saw.

`survey` finds the pictures at their `addresses` or in a page's `markup`, and keeps each as a `target` or as
IIIF `tiles`. A `recording` can take their place. `visitors` says what each kind of visitor asks for, and
`visit` fetches and checks it over a simulated link. `crowd` decides when visits start, `cores` shares it
among processes, and `tally` counts. `summary` turns the counts into the JSON report, which `text`, `page`,
`thresholds` and `capacity` read.
"""
