"""Computing what a results directory lacks.

`launch` checks a request and makes a `plan`. The `driver` cuts that into each `task` by the
`schedule`, and commits the answers. `workers` runs a task on a thread or hands it to `dispatch`,
which sees it through `ray` and watches the health of the `nodes`.
"""
