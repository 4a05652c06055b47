# For conda users: conda env create -f environment.yml && conda activate svlab
name: svlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --requirement requirements.lock
      - --editable .
