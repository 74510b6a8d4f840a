"""What a column is.

    names          splits a heading into name and unit, and finds a channel by its name or a synonym
    makers         knows what phones, IMUs and solvers mean by their headings
    quantities     says what a channel measures, by its unit and then its name
    catalogue      gives each role, such as "roll" or "az", its channel
    vectors        finds the axes of an accelerometer, a gyro or a quaternion
    mounting       makes roll and the vertical from those, however the sensor sits, for the catalogue to offer
    motions        finds roll's witnesses, pitch and heave
    repairs        turns markers of missing data into gaps, and unwraps angles
    accelerometer  tells an accelerometer's unit and sense from gravity
    roles          gives a recording's channels by role, in SI units and the ship's axes

The last two act when an analysis asks for a channel, and the others while a file is read.
"""
