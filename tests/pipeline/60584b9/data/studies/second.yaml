name: second
figures: []
grids:
- compute: [equilibrium]
  tolerance: [0.01]
  temperature: [0.5]
  bath: [../bath/drude-reorganisation-0.1-width-1_84171d568c.nc]
  impurity: [../impurity/pair_e926199ebb.nc]
- compute: [equilibrium]
  model: [oscillator]
  s: [0.4]
  alpha: [0.5*critical, 1.5*critical]
  expect_unconverged: true
- compute: [chain]
  length: [1]
  bath: [../bath/matrix_f452aad75d.nc]
