# Three shards behind twemproxy. Start the shards as shard.conf describes, then run:
#   nutcracker -c twemproxy.yml
# phfd must assign keys to shards exactly as the proxy does. So do not change the hash or the
# distribution, keep the weights equal, set no hash_tag, and list the same server names in both files.
phfd:
  listen: 127.0.0.1:7420
  redis: true
  hash: fnv1a_64
  distribution: ketama
  # If the proxy ejected a shard, it would send that shard's keys to shards that do not have them.
  auto_eject_hosts: false
  timeout: 5000
  servers:
    - 127.0.0.1:7421:1 a
    - 127.0.0.1:7422:1 b
    - 127.0.0.1:7423:1 c
