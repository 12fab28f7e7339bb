"""Spreadsheets and text tables as series in a model's time.

It imports the checks of arguments, the calendar and `compartments.text`, and knows nothing of models.
"""
