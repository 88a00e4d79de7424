require "dalli"
require "redis"

library, call, port, key = ARGV
Dalli.logger.level = Logger::FATAL
begin
  if library == "redis-rb"
    client = Redis.new(host: "127.0.0.1", port: port.to_i)
    value = call == "one" ? client.get(key) : client.mget(key)[0]
  else
    # A batch that takes longer than the timeout is a miss, and a busy machine can pass the default of one second.
    client = Dalli::Client.new("127.0.0.1:#{port}", socket_timeout: 120)
    value = call == "one" ? client.get(key) : client.get_multi(key)[key]
  end
  puts value || "miss"
rescue Redis::BaseError, Dalli::DalliError
  puts "error"
end
