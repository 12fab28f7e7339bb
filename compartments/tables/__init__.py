"""Spreadsheets and text tables as series in a model's time.

`reading` takes a file through the steps: `cells`, `header`, `shape`, `rows`, `time_axis`, `values` and `verify`.
The room imports the checks of arguments, the calendar and `compartments.text`, and knows nothing of models.
"""
