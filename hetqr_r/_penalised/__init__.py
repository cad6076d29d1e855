"""The statistics, on arrays: loss, pilots, reweighting, the λ grid and tuning."""
