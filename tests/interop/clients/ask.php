<?php
[, $library, $call, $port, $key] = $argv;

if ($library == "phpredis") {
    $client = new Redis();
    try {
        $client->connect("127.0.0.1", (int)$port);
        $values = $call == "one" ? [$client->get($key)] : $client->mGet([$key]);
        echo $values === false ? "error" : ($values[0] === false ? "miss" : $values[0]), "\n";
    } catch (RedisException) {
        echo "error\n";
    }
} else {
    $client = new Memcached();
    $client->addServer("127.0.0.1", (int)$port);
    $value = $call == "one" ? $client->get($key) : ($client->getMulti([$key])[$key] ?? false);
    $answered = in_array($client->getResultCode(), [Memcached::RES_SUCCESS, Memcached::RES_NOTFOUND]);
    echo $answered ? ($value === false ? "miss" : $value) : "error", "\n";
}
