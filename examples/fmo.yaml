# One monomer of the Fenna-Matthews-Olson complex: an excitation on any of seven pigments.
#
#     owc dynamics --impurity examples/fmo.yaml --temperature 77K --until 1ps
unit: cm-1

# Site energies and couplings from Adolphs and Renger, Biophys. J. 91, 2778 (2006).
hamiltonian:
  - [12410, -87.7,   5.5,  -5.9,   6.7, -13.7,  -9.9]
  - [-87.7, 12530,  30.8,   8.2,   0.7,  11.8,   4.3]
  - [  5.5,  30.8, 12210, -53.5,  -2.2,  -9.6,   6.0]
  - [ -5.9,   8.2, -53.5, 12320, -70.7, -17.0, -63.3]
  - [  6.7,   0.7,  -2.2, -70.7, 12480,  81.1,  -1.3]
  - [-13.7,  11.8,  -9.6, -17.0,  81.1, 12630,  39.7]
  - [ -9.9,   4.3,   6.0, -63.3,  -1.3,  39.7, 12440]

# Each pigment has a bath of its own, as in Ishizaki and Fleming, PNAS 106, 17255 (2009).
# The width is ħ over a correlation time of 50 fs.
baths:
  - sites: all
    form: drude reorganisation=35 width=106.177
