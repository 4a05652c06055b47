usage:
  mandatory-flags:
    desc: >-
      Install svlab into the environment that runs Snakemake, since the Snakefile imports it and the jobs use
      its Python. svlab's planner finds the runs that are missing, so file times are the only trigger needed.
    flags: --rerun-triggers mtime
  software-stack-deployment:
    conda: true
  report: true
