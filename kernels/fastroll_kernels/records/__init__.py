"""Steps on a record of samples that several analyses share.

    sensor_faults  finds gaps, clipping and a stuck value
    short_gaps     bridges those that are short beside the motion
    decimation     lowers the rate by a whole factor
    segments       cuts gap-free segments, tapers them and weighs them
    crossings      splits a record into single waves
    summary        mean, rms and extreme
    prediction     continues a record past its end

On its way to a spectrum a record may be decimated and bridged, and is then cut into segments; its faults are
looked for in the same pass. The other three stand alone.
"""
