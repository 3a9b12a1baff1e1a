# conda env create -f environment.yml && conda activate pyroot-fits && make
name: pyroot-fits
channels:
  - conda-forge
dependencies:
  - python >=3.10
  - root_base >=6.32
  - numpy >=1.24
  - scipy >=1.10
  - tqdm >=4.60
  - cloudpickle >=2.1
  - filelock >=3.25
  - jinja2 >=3.1
  - particle >=0.25.1
  - pylatexenc >=2.10
  - pyyaml >=6.0
  - tomli >=2.0
  - pytest
  - make
  - pip
