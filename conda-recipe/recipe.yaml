# rattler-build build --recipe conda-recipe/recipe.yaml --channel conda-forge
schema_version: 1

context:
  version: "0.3.0"

package:
  name: hybir_rapids
  version: ${{ version }}

source:
  path: ..

build:
  # The package carries the compiled kernels, which hold only for the Python and Numba that compiled them.
  script:
    - python -m pip install . --no-deps --no-build-isolation
    - export NUMBA_CACHE_DIR="$SRC_DIR/kernels"
    - if: x86_64
      then:
        - python -P -m hybir_rapids warm --level x86-64-v3
        - python -P -m hybir_rapids warm --level x86-64-v4
        - mv "$NUMBA_CACHE_DIR/hybir_rapids" "$SP_DIR/hybir_rapids/compiled"
  prefix_detection:
    # Rewriting the paths in a kernel's file would break its checksum.
    ignore:
      - "**/*.nbc"
  python:
    entry_points:
      - hybir = hybir_rapids.command.main:main

requirements:
  host:
    - python >=3.11
    - hatchling >=1.27
    - pip
    - dask-core
    - llvmlite
    - numba
    - pandas
    - psutil
    - pyarrow
    - pymetis
    - scipy
    - tqdm
  run:
    - python >=3.11
    - ${{ pin_compatible("llvmlite", lower_bound="x.x.x", upper_bound="x.x.x") }}
    - ${{ pin_compatible("numba", lower_bound="x.x.x", upper_bound="x.x.x") }}
    - cloudpickle >=3.0
    - dask-core >=2026.1.1
    - distributed >=2026.1.1
    - llvmlite >=0.44
    - numba >=0.61.2,<0.69
    - numpy >=2.0
    - openpyxl >=3.1
    - pandas >=2.2.2
    - psutil >=5.9.4
    - pyarrow >=18.1
    - pymetis >=2025.2.2
    - scipy >=1.13
    - tqdm >=4.66
  # The GPU side is optional; where it is installed, it must be this new.
  run_constraints:
    - cudf >=26.2
    - cugraph >=26.2
    - cupy >=13.6
    - dask-cuda >=26.2
    - dask-cudf >=26.2
    - rmm >=26.2

tests:
  - python:
      imports:
        - hybir_rapids
      pip_check: true
  - script:
      - export NUMBA_CACHE_DIR="$PWD/kernels"
      - hybir demo --verify
      - hybir demo --size 60 --strategy partitioned --solver frontier
      - if: x86_64
        then:
          # Nothing was compiled, and nothing is left to compile.
          - python -c "import hybir_rapids; assert hybir_rapids.warm() == 0"
          - test ! -e "$NUMBA_CACHE_DIR"

about:
  summary: Exact betweenness centrality on CPUs and GPUs at once
  license: Apache-2.0
  license_file: LICENSE
