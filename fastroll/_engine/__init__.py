"""How the analyses run quickly: batches, threads, memory, FFT plans, and the routes to a spectrum.

A caller's array passes through

    records          which holds it as a batch, and hands it out a block at a time
    screen           which takes out the sensor's glitches, and bridges short gaps
    threads          which shares the blocks between cores; `cluster` shares tasks between machines
    layout           which turns options in seconds and hertz into segments and bins, with `windows`
    averaging        which sums the segments' power by the cheaper of two routes:
    low_rank_tables    for a narrow band, the tables of the kernel that needs no FFT
    transform_route    for a wide band, FFTW at twice a segment's length; and plain transforms for anyone

Beside these stand

    fft              FFTW's plans, which are borrowed and never shared: the only user of pyFFTW
    memory           buffers that are used again
    lags             the correlation of whole records
    synthesis        Gaussian records with a given spectrum
"""
