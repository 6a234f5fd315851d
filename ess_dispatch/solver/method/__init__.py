"""The paper: two stages on any engine, recovery and the proof. It hands a `Plan` to `answer`."""
