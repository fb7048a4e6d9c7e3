# Clean a folder every night on a Prefect work pool. Install bleedflow where the worker runs; no code is pulled.
#
#     prefect work-pool create studio --type process
#     prefect deploy --all
#     prefect worker start --pool studio
name: studio
pull: []

deployments:
  - name: nightly
    entrypoint: bleedflow.flows.batch.clean_songs
    work_pool:
      name: studio
      job_variables:
        env:
          DO_NOT_TRACK: "1"
    parameters:
      folders: [/srv/exports]
      options:
        config: /etc/bleedflow/studio.yaml
    schedules:
      - cron: "0 2 * * *"
        timezone: Europe/Berlin # without a zone, Prefect takes the time for UTC
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
