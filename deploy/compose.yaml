# The service, its standby and one Kafka broker on one machine. See docs/deploy.md.
name: gss-stream

services:
  gss: &service
    image: gss-stream:0.1.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment: &settings
      GSS_KAFKA: kafka://kafka:19092/edges
      GSS_CHANGELOG_TOPIC: gss-changelog
      GSS_ADVERTISED_URL: http://127.0.0.1:8000
      GSS_WRITE_TOKEN: ${GSS_WRITE_TOKEN:?set it to a secret of at least 16 characters}
      GSS_READ_TOKEN: # passed on if it is set
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - store:/data
    depends_on:
      kafka:
        condition: service_healthy
    shm_size: 16gb # a ceiling for Ray's object store; only what is used takes memory
    init: true # reaps Ray's workers
    stop_grace_period: 75s # draining may take 60 s
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # It starts only with --profile standby.
  second:
    <<: *service
    profiles: [standby]
    environment:
      <<: *settings
      GSS_ADVERTISED_URL: http://127.0.0.1:8001
    ports:
      - "127.0.0.1:8001:8000"
    volumes:
      - second-store:/data
    depends_on:
      gss:
        condition: service_healthy

  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # A client goes on to the address that its listener advertises, so containers and the host each need one.
      KAFKA_LISTENERS: CONTAINERS://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # The internal topics ask for three brokers by default.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
      # With no replica, only the disk keeps an acknowledged message through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    ports:
      - "127.0.0.1:9092:9092"
    volumes:
      - topics:/var/lib/kafka/data
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/19092"]
      interval: 5s
      start_period: 60s
    stop_grace_period: 60s
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  store:
  second-store:
  topics:
