<?xml version="1.0" encoding="UTF-8"?>
<!-- Lists the jars of Neo4j, which is an oracle in tests and a peer in benchmarks. Nothing is built or shipped. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>gss-stream</groupId>
  <artifactId>neo4j-peer</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.neo4j</groupId>
      <artifactId>neo4j</artifactId>
      <version>5.26.30</version>
    </dependency>
  </dependencies>
</project>
