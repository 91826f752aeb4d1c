# The one place that holds the schedules. `stormstock serve` registers these deployments itself.
# For a work pool, set STORMSTOCK_PROJECT and run `prefect deploy --all --prefect-file THIS_FILE`.
#
# The watcher finds the other deployments by sharing their name, so keep the names alike.

name: stormstock

# The flows come from the installed package, so there is no code to fetch. Runs work in
# .stormstock, because Prefect would import a tasks.py or flows/ from the project folder itself.
pull:
  - prefect.deployments.steps.run_shell_script:
      directory: "{{ $STORMSTOCK_PROJECT }}"
      script: mkdir -p .stormstock
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $STORMSTOCK_PROJECT }}/.stormstock"

definitions:
  project: &project
    project: "{{ $STORMSTOCK_PROJECT }}"
  work_pool: &work_pool
    name: stormstock

# The first four are essential. They come first, because a server may limit how many it takes.
deployments:
  - name: stormstock
    entrypoint: flows.monthly_plan.monthly_plan
    parameters: *project
    work_pool: *work_pool
    schedules:
      - cron: "0 6 1 * *"
        timezone: UTC

  - name: stormstock
    entrypoint: flows.watch_advisories.watch_advisories
    parameters: *project
    work_pool: *work_pool
    schedules:
      - cron: "*/5 * * * *"
        timezone: UTC

  - name: stormstock
    entrypoint: flows.storm_advice.storm_advice
    parameters: *project
    work_pool: *work_pool

  - name: stormstock
    entrypoint: flows.accept_orders.accept_orders
    parameters: *project
    work_pool: *work_pool

  # These only let you start a flow from the UI. The monthly plan refreshes and refits without them.
  - name: stormstock
    entrypoint: flows.refresh_data.refresh_data
    parameters: *project
    work_pool: *work_pool

  - name: stormstock
    entrypoint: flows.refit_models.refit_models
    parameters: *project
    work_pool: *work_pool

  - name: stormstock
    entrypoint: flows.backtest.backtest
    parameters: *project
    work_pool: *work_pool

  # The planner's pages start these two.
  - name: stormstock
    entrypoint: flows.what_if.what_if
    parameters: *project
    work_pool: *work_pool

  - name: stormstock
    entrypoint: flows.drill.drill
    parameters: *project
    work_pool: *work_pool
