<?php
// Looks products up over the Redis protocol, with phpredis. Run it with: php lookup.php PORT KEY...
//
// PHP forgets a handle of libphfd after each request, but it keeps a persistent connection.
$keys = array_slice($argv, 2);
$phfd = new Redis();
$phfd->pconnect("127.0.0.1", (int) $argv[1]);

// A miss is false, and so is the whole reply if the request has failed.
$prices = $phfd->hMGet("products.price", $keys);
if ($prices === false) {
    throw new RuntimeException($phfd->getLastError());
}
foreach ($keys as $key) {
    echo $key, " ", $prices[$key] === false ? "-" : $prices[$key], "\n";
}
