"""Users' files to the model and back.

A case is read in these steps:

1. `opening` and `discovery` find the settings, and the file or sheet of each table.
2. `sources` turns a CSV file, a workbook or a DataFrame into a `Sheet` of raw cells.
3. `finding` and `headers` locate the header, and match its cells to the table's columns.
4. `tables` and `cells` turn raw cells into typed rows, and collect every problem.
5. `cases` checks the tables against each other, and builds the case.

Throughout, an `index` counts a sheet's columns from 0, a `position` counts the rows of `Sheet.rows` from 0, and a
row's `number` is the one that a spreadsheet shows. A *tentative* column has a name that users may also have given
to a column of their own. If one of its cells does not fit, it is *rejected*: left unread, with a warning.
"""
