# Three shards behind twemproxy: nutcracker -c twemproxy.yml. shard.conf starts the daemons.
# phfd computes the same hash as the proxy, so keep the hash, the distribution and equal
# weights, set no hash_tag, and list the same names in both files.
phfd:
  listen: 127.0.0.1:7420
  redis: true
  hash: fnv1a_64
  distribution: ketama
  # An ejected shard's keys would go to shards that do not have them.
  auto_eject_hosts: false
  timeout: 5000
  servers:
    - 127.0.0.1:7421:1 a
    - 127.0.0.1:7422:1 b
    - 127.0.0.1:7423:1 c
