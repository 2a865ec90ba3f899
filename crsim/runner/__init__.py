"""Computing what a results directory lacks.

`launch` checks a request and makes a `plan`. The `driver` cuts that into each `task` by the
`schedule`, and commits the answers. `dispatch` decides which node gets a task, and `workers` runs
it there: on a thread, or through `ray`.
"""
