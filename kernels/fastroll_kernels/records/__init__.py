"""Steps on a record of samples that several analyses share.

    sensor_faults  finds gaps, clipping and a stuck value
    suspicion      tells quickly whether a record may have any of the next
    glitches       finds spikes, dropouts, frozen stretches and jumps, and takes them out
    short_gaps     bridges gaps that are short beside the motion
    decimation     lowers the rate by a whole factor
    segments       cuts gap-free segments, tapers them and weighs them
    crossings      splits a record into single waves
    summary        mean, rms and extreme
    prediction     continues a record past its end

The first four are the *screen*, which `fastroll._engine.screen` runs for every analysis. On its way to a spectrum a
record may then be decimated, and is cut into segments. The last three stand alone.
"""
