# From a package trace down to the board, solved in 3-D. It needs the extra `fem`.
name: package_escape
frequency: {stop: 100 GHz}
blocks:
  trace: {type: stripline, length: 12 mm, width: 22 um, spacing: 40 um, launch: microvia, backend: fem}
  core: {type: pth, drill: 150 um, pitch: 600 um, core_thickness: 0.8 mm, backend: fem}
  ball: {type: bga, ball_diameter: 450 um, pitch: 1 mm, backend: fem}
cascade: [trace, core, ball]
tdr: {rise_time: 15 ps}
