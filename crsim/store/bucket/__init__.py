"""Results in an S3 bucket, which holds the same files as a directory.

A reader fetches what its cache lacks. A driver takes a lease, works in a local copy, and uploads
each file once it is committed. For each URL, the cache has these folders:

    fetched/   the bucket as it was last seen, which is all that readers open
    work/      the copy that a driver writes to; it goes once all of it is uploaded
    unsent/    data files of drivers that ended sooner, until a later one can use them
    lock/      keeps a second driver on this machine out
"""
