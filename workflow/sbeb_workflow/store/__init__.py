"""What the workflow keeps on disk, and whether that is still what the code gives.

watch.py         notes the files that a job touches. startup/ starts it in the job's children
recording.py     turns those notes into the job's dependencies, with checksums.py
dependencies.py  keeps those, and finds the ones that have changed
runs.py          the stored runs
results.py       the result files: which are current, and which must be moved aside
"""
