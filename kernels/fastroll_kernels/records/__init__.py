"""Operations on a record of samples that several analyses share.

    sensor_faults  finds gaps, clipping and a stuck value
    suspicion      tests quickly whether a record may have glitches
    glitches       finds spikes, dropouts, frozen stretches and jumps, and removes them
    short_gaps     interpolates across gaps that are short compared with the period of the motion
    steadiness     finds a dead stretch or a burst, for the analyses that average over a record
    decimation     lowers the sample rate by an integer factor
    segments       cuts gap-free segments, tapers them and weights them
    crossings      splits a record into individual waves
    summary        computes the mean, the rms and the extreme value
    zero_phase     filters a record forwards and backwards
    prediction     extrapolates a record past its end

The first five modules form the *screen*, which `fastroll._engine.screen` runs for every analysis. To compute a
spectrum, a record may then be decimated, and is cut into segments. The last four modules are used on their own.
"""
