# For conda users, in the checkout:
#   conda env create --file environment.yml && conda activate owc && pip install .
# The libraries come through pip, at the versions of requirements.lock.
name: owc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - jinja2==3.1.6
      - matplotlib==3.11.2
      - netcdf4==1.7.6
      - numpy==2.4.6
      - psutil==7.2.2
      - pydantic==2.14.4
      - pygments==2.21.0
      - pyyaml==6.0.5
      - rocrate==0.16.0
      - scipy==1.17.1
      - snakemake==9.27.2
      - threadpoolctl==3.8.0
      - xarray==2026.9.0
