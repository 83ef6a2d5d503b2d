# A channel for `spbridge build`. Lengths need a unit: um, mil, mm or in. Paths are relative to this file.
version: 1

# frequency: {stop: 100 GHz, step: 50 MHz}   # by default, DC to the top of the band that all blocks share

# Each block is a differential pair. A parameter that is left out takes its default.
blocks:
  trace:
    type: stripline
    length: 5 mm
    width: 22 um            # to vary it: {nominal: 22 um, sigma: 1 um}. To optimise it: {min: 15 um, max: 40 um}
    spacing: 60 um          # edge to edge
    height_below: 40 um
    launch: microvia        # or none
  via:
    type: pth               # a surrogate predicts it. Add `backend: fem` to solve it in 3-D
    drill: 120 um
    pad: 190 um
    antipad_top: 480 um
    pitch: 600 um
  # board:
  #   type: touchstone
  #   file: board.s4p
  #   ports: {near: [1, 3], far: [2, 4]}     # by default, found from the data

# The far ports of each block meet the near ports of the next. By default, they follow as listed above.
# cascade: [trace, via]

tdr: {rise_time: 30 ps}     # a cosine edge, 0 to 100 %

# eye: {rate: 28 GBd, modulation: nrz}
# limits: {impedance: {min: 85 ohm, max: 115 ohm}, return_loss: {0 GHz: 15 dB, 14 GHz: 10 dB}}
# monte_carlo: {samples: 1000, seed: 1}      # needs a parameter with a sigma
# goal: {impedance: 100 ohm}                 # for `spbridge optimize`, which needs a parameter with a range
