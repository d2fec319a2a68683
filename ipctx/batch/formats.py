"""The names of the input and output formats. The command's help needs them without Polars."""

INPUT_FORMATS = (
    *("combined", "haproxy", "alb", "alb-connection", "elb", "nlb", "w3c", "iis"),
    *("json", "openrtb", "csv", "parquet", "list"),
)
INPUT_ALIASES = {
    **dict.fromkeys(["common", "clf", "apache", "nginx"], "combined"),
    **dict.fromkeys(["jsonl", "ndjson", "caddy", "traefik", "cloudflare"], "json"),
    "cloudfront": "w3c",
    "tsv": "csv",
}
OUTPUT_FORMATS = {"jsonl": "JSON Lines", "csv": "CSV", "tsv": "TSV", "parquet": "Parquet"}
