"""Identify each column, and choose the channels that a job needs.

names       splits a heading into name and unit, and finds a channel by its name or a synonym
makers      holds the conventions of the headings that phones, IMUs and solvers write
quantities  finds what a channel measures and its sign convention, from its unit and then from its name
catalogue   lists the channels that could have each role, such as "roll" or "az"
vectors     finds the axes of an accelerometer, a gyro or a quaternion
mounting    derives roll and the vertical acceleration from those sensors, in any orientation, for the catalogue
repairs     turns markers of missing data into gaps, and unwraps angles
selection   has `select_channels`, the only place where channels, units and signs are chosen for a job
standard    has `Channels`, which holds the values in standard units and the ship's axes, checked against gravity
"""
