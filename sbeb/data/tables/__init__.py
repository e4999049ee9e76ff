"""Reads a table as people save it. Each source becomes a `Table` of `Column`s.

reader.py       a file: it finds the header, and names the columns
frame_table.py  a DataFrame
text.py         bytes to text; workbook.py and file_kinds.py for other kinds of file
cells.py        the rows under a header, and passed_over.py those that are no data
column.py       the one rule for a column's type, with numbers.py and spellings.py
table.py        reads a column as numbers or levels, and names the row at fault
"""
