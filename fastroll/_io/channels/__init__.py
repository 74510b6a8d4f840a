"""What a column is, and which one a job needs.

names       splits a heading into name and unit, and finds a channel by its name or a synonym
makers      knows what phones, IMUs and solvers mean by their headings
quantities  says what a channel measures and in which sense, by its unit and then its name
catalogue   lists the channels that could have each role, such as "roll" or "az"
vectors     finds the axes of an accelerometer, a gyro or a quaternion
mounting    makes roll and the vertical from those, however the sensor sits, for the catalogue to offer
repairs     turns markers of missing data into gaps, and unwraps angles
selection   `select_channels`, the one choice of channels, units and signs for a job
standard    `Channels`, their values in standard units and the ship's axes, checked against gravity
"""
