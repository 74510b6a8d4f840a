"""What a column is.

    names          splits a heading into name and unit, and finds a channel by its name or a synonym
    units          knows each unit's spellings and size
    repairs        turns markers of missing data into gaps, and unwraps angles
    motions        finds roll's witnesses, pitch and heave
    quantities     says what a channel measures, by its unit and then its name
    accelerometer  tells an accelerometer's unit and sense from gravity
    roles          gives a recording's channels by role, in SI units and the ship's axes

The first three act while a file is read, in that order. The others act when an analysis asks for a channel.
"""
