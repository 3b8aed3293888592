template:
  bootstrap: 5

reference:
  - title: Correct a family of tests
    contents: [rwolf, rwolf_model, resample_pairs, rwolf_stepdown]
  - title: Work with a result
    contents: [rwolf-methods, rwolf_findings, autoplot.rwolf, rwolf_adjust, rwolf_omnibus, rwolf_replicates]
  - title: From data to paper
    contents: [rwolf_table, rwolf_index]
  - title: Plan a study
    contents: [rwolf_power]
  - title: Stepwise regression
    contents: [stepwise_boot]

articles:
  - title: Manual
    navbar: ~
    contents: [rwolf, recipes, planning, methods, stata, speed]
