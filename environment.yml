# For conda users: conda env create -f environment.yml && conda activate svlab
name: svlab
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14  # On later ones a dependency has no wheel, and would need a C compiler.
  - pip
  - pip:
      - --requirement requirements.lock
      - --editable .
