# conda env create -f environment.yml, then conda activate sparsestream. make then uses it.
# tests/test_project.py keeps this in step with pyproject.toml.
name: sparsestream
channels: [conda-forge]
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.15
  - pywavelets>=1.6
  - numba>=0.61,<0.69
  - threadpoolctl>=3.5
  - joblib>=1.5
  - charset-normalizer>=3.4
  - pandas>=2.2.2
  - pymatreader>=1.2.2
  - h5py>=3.11
  - pysoundfile>=0.12.1
  - python-tzdata>=2024.1
  - matplotlib>=3.9
  - pillow>=10
  - jupyterlab>=4.2
  - jupyter_core>=5.7.1
  - ipywidgets>=8.1
  - papermill>=2.6
  - psutil>=5.9
  - tqdm>=4.66
  - pyyaml>=6
  - pip
  - pip:
      - -e .
