"""The foundations that all other packages use. Nothing here depends on a particular analysis.

    errors       `FastrollError` and `FastrollWarning`
    checks       validation and conversion of arguments
    flags        `Flag`, the meaning of each flag, and the functions that warn about flags
    notes        `Note`, a message with a code that programs and stores can act on
    result       the base class of every result, with `to_dict`, `to_json`, `to_frame`, `scaled` and `plot`
    froude       conversion from model scale to full scale
    html_table   the table that a notebook shows for a result
    types        array types for annotations
    per_record   the types of a result's fields
    physics      physical constants, and the limits of real seas
    units        the spellings of units in files, and conversion factors
    gravity      detection of an accelerometer's unit and direction from gravity
    runs         runs of true values in a mask
    progress     the progress bar
    old_pickles  support for loading pickles from earlier releases
    version      the version number

A public function first validates its arguments with `checks`. At the end it wraps its numbers in a `result`, and warns
through `flags`. This file imports nothing, so that `import fastroll` stays fast.
"""
