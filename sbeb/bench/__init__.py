"""Runs one method on one study, and scores it. Start at `execute.py`.

run.py              all that decides a result
catalogue.py        finds a study, a method or a download by name; python_files.py loads a user's
method_call.py      calls the method, and scores its rounds as they come
record.py           what a run leaves: estimate_record.py fills it, and round_record.py for `sbeb`
"""
