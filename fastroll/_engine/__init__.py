"""The machinery that makes the analyses fast: batches, threads, memory, FFT plans, and two routes to a spectrum.

A caller's array passes through these modules:

    records          holds the array as a batch of records, and supplies it one block at a time
    screen           removes sensor glitches, and interpolates across short gaps
    threads          distributes the blocks between cores
    layout           converts options in seconds and hertz to segments and bins; `windows` supplies the tapers
    averaging        computes the Welch average of the segments by the cheaper of two routes:
    low_rank_tables    for a narrow band: builds the tables for the kernel that needs no FFT
    transform_route    for a wide band: uses FFTW at twice the segment length; also has general transforms

These modules support them:

    fft              lends FFTW plans, each to one user at a time; it is the only module that uses pyFFTW
    processes        distributes larger tasks between processes, and `cluster` between machines
    compiling        compiles a large job's kernels on all cores
    memory           allocates reusable buffers
    lags             correlates whole records
    synthesis        generates Gaussian records with a given spectrum
"""
