-- For wrk: each request comes from the next address in a file, and the result is one JSON line.
local requests, turn = {}, 0

function init(args)
  local headers = { ["User-Agent"] = "Mozilla/5.0", ["Accept"] = "text/html" }
  for address in io.lines(args[1]) do
    headers["X-Forwarded-For"] = address
    requests[#requests + 1] = wrk.format("GET", nil, headers)
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "seconds": %f, "p99_ms": %f, "errors": %d}',
    summary.requests,
    summary.duration / 1e6,
    latency:percentile(99) / 1e3,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout
  ))
end
