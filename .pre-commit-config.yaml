# The hooks are local, so that they run the same tools and settings as `tox -e codestyle`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: python
        additional_dependencies: [mypy, numpy, types-setuptools]
        files: ^astropy_yanny/.*\.py$
        pass_filenames: false
