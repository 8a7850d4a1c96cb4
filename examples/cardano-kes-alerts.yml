# Prometheus alert rules; see docs/reference/monitoring.md. Only CardanoKesAgentDown depends on the name of your scrape
# job.
groups:
  - name: cardano-kes-expiry
    rules:
      - alert: CardanoKesExpiresSoon
        expr: (cardano_kes_expiry_timestamp_seconds - time()) < 14 * 86400 >= 2 * 86400
        labels: { severity: warning }
        annotations:
          summary: The certificate expires within two weeks. Rotate the KES key.
      - alert: CardanoKesExpiresNow
        expr: (cardano_kes_expiry_timestamp_seconds - time()) < 2 * 86400
        labels: { severity: critical }
        annotations:
          summary: The certificate has expired, or does so within two days. Rotate the KES key now.

  - name: cardano-kes-problems
    rules:
      - alert: CardanoKesAgentDown
        expr: up{job="cardano-kes"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The agent cannot be scraped.
      - alert: CardanoKesError
        expr: cardano_kes_problems{level="error"} > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.code }} keeps some work from being done. /v1/status gives the remedy."
      # Expiry has rules of its own.
      - alert: CardanoKesWarning
        expr: cardano_kes_problems{level="warning", code!="OPCERT_EXPIRING"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.code }} is a danger for later. /v1/status gives the remedy."
      - alert: CardanoKesCheckFailed
        expr: cardano_kes_check_ok == 0
        labels: { severity: critical }
        annotations:
          summary: A check of the credentials failed, or could not run. Run cardano-kes check.
      - alert: CardanoKesCheckStale
        expr: time() - cardano_kes_check_timestamp_seconds > 3600
        labels: { severity: warning }
        annotations:
          summary: The credentials have not been checked for an hour. Look at the timer.

  - name: cardano-kes-signing
    rules:
      - alert: CardanoKesOverloaded
        expr: rate(cardano_kes_http_responses_total{status="429"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The agent keeps turning requests away. Add an agent, or raise its limits.
      - alert: CardanoKesSlowRequests
        expr: histogram_quantile(0.99, rate(cardano_kes_http_request_duration_seconds_bucket[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than one request in a hundred takes over a second.
      - alert: CardanoKesHeaderRefused
        expr: increase(cardano_kes_headers_total{result="refused"}[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: A header was refused, so a block may be lost. The agent's log says why.
      # Headers are too rare for a percentile, so each slow one counts.
      - alert: CardanoKesHeaderSlow
        expr: >-
          increase(cardano_kes_header_duration_seconds_bucket{le="+Inf"}[15m])
          > ignoring (le) increase(cardano_kes_header_duration_seconds_bucket{le="0.25"}[15m])
        labels: { severity: warning }
        annotations:
          summary: A header took over a quarter of a second, and a node waits only half a second.

  - name: cardano-kes-slots
    rules:
      - alert: CardanoKesSlotMissed
        expr: delta(cardano_kes_scheduled_slots{outcome="missed"}[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: The pool made no block in one of its slots. Run cardano-kes slot-outcomes.
      - alert: CardanoKesBlockWithdrawn
        expr: delta(cardano_kes_withdrawn_slots[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: A block of the pool was taken back at once, as an invalid one is.
      - alert: CardanoKesDoubleSigned
        expr: cardano_kes_double_signed_slots > 0
        labels: { severity: critical }
        annotations:
          summary: The pool signed two headers for one slot. Its key is stolen, or two producers are running.
      - alert: CardanoKesScheduleWrong
        expr: cardano_kes_schedule_wrong_nonces > 0 or cardano_kes_unscheduled_blocks > 0
        labels: { severity: warning }
        annotations:
          summary: The leader schedule does not fit the chain. Make it again.
      - alert: CardanoKesSlotsUnwatched
        expr: cardano_kes_slot_outcomes_error == 1 or time() - cardano_kes_follow_tip_timestamp_seconds > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The pool's slots are not being judged. Look at the follower and at slot-outcomes.
