"""The command of a table's or a figure's job: `python -m ... MANIFEST OUTPUT...`."""

import sys

from sbeb_workflow.jobs import warm

if __name__ == "__main__":
    warm.hand_over()
    warm.load_stages()

    from sbeb_workflow.jobs.making import make_and_sign  # the libraries' settings must come first

    with warm.plain_errors():
        make_and_sign(sys.argv[1], sys.argv[2:])
