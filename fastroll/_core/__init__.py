"""What every other part stands on. Nothing here knows of any one analysis.

    errors       `FastrollError` and `FastrollWarning`
    checks       arguments, checked and put in their plain form
    flags        `Flag`, the reasons for doubt, with their words, and the one way to warn
    notes        `Note`, a message with a code that programs and stores can act on
    result       the base of every result: `to_dict`, `to_frame` and `plot`
    html_table   what a notebook shows of one
    types        array types for annotations, and `per_record` those of a result's fields
    physics      constants, and what a sea can do
    units        units as files spell them, and the factors between them
    gravity      what gravity shows of an accelerometer's unit and sense
    runs         runs of true values in a mask
    progress     the progress bar
    old_pickles  lets pickles from earlier releases load
    version

A public function first passes its arguments through `checks`. It ends by wrapping its numbers in a `result`,
and warning through `flags`. This file imports nothing, so that `import fastroll` stays light.
"""
