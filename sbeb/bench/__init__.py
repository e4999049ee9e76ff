"""Runs one method on one study, and scores it. Start at `experiment.py`.

experiment.py       a study at one seed, and the methods that are run on it
run.py, execute.py  all that decides a result, and how a job computes it
catalogue.py        finds a study, a method or a download by name; python_files.py loads a user's
scoring.py          the course of a run; method_call.py calls the method, and scores its rounds
record.py           what a run leaves: estimate_record.py fills it, and round_record.py for `sbeb`
"""
