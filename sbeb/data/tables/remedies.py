"""What to do about a cell that should be a number and is not."""

import re

BEYOND_A_LIMIT = re.compile(r"[<>≤≥].*|[ab]?[lu]?(lo[dq]|ql|lq|dl)|n\.?d\.?", re.IGNORECASE)
TIME_OR_DATE = re.compile(
    r"(-?\d+ days?,? \+?)?\d{1,3}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
    r"|\d{1,4}(?P<between>[-/.])\d{1,2}(?P=between)\d{1,4}([T ].*)?",
    re.IGNORECASE,
)
FORMULA = re.compile(r"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d{3}|=.+")
WITH_A_UNIT = re.compile(r"[-+]?\d*[.,]?\d+ ?[^\W\d_][^\d]*\d?|.*\d ?%")
LIMIT_RECIPE = "See 'Values below a limit' in docs/models.md"
ELAPSED_TIME = "Give the time elapsed as a number, such as hours since the unit's first row"
AS_CATEGORIES = (
    "If the column holds categories, start each name with a letter, as in d5 for 5, or in a "
    "DataFrame make it a Categorical"
)
LONG_TABLE = (
    "The table must be long, with a row for each measurement. If it has a column for each unit or "
    "time, reshape it with pandas.melt or tidyr's pivot_longer."
)


def remedy(text: str, may_be_empty: bool, is_among_words: bool = False, hint: str = "") -> str:
    """Sentences without the last full stop. `hint` is for a word that nothing else explains."""
    if BEYOND_A_LIMIT.fullmatch(text):
        return (
            "A value beyond a limit is a measurement, and leaving it out would bias the fit. Write "
            f"the limit in its place, and have the simulator do the same. {LIMIT_RECIPE}"
        )
    if TIME_OR_DATE.fullmatch(text):
        return ELAPSED_TIME
    if FORMULA.fullmatch(text):
        return "It is a formula that failed or was never worked out. Mend it, and save again"
    if WITH_A_UNIT.fullmatch(text):
        return "Write the number alone, in one unit for the whole column"
    if is_among_words:
        return hint or "If the column holds categories, code them as numbers"
    correct = "Correct it, or leave the cell empty" if may_be_empty else "Correct it"
    return f"{correct}. {hint}" if hint else correct
