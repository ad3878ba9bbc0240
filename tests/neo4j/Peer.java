import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.neo4j.dbms.api.DatabaseManagementServiceBuilder;
import org.neo4j.graphdb.GraphDatabaseService;
import org.neo4j.graphdb.Result;
import org.neo4j.graphdb.Transaction;

/** Answers each line of JSON, which has a query, its params and a timeout, with a line that has rows or an error. */
public class Peer {
  public static void main(String[] arguments) throws Exception {
    Path folder = Path.of(arguments[0]);
    Path settings = Files.writeString(folder.resolve("neo4j.conf"), """
        dbms.usage_report.enabled=false
        server.bolt.enabled=false
        """);
    var service = new DatabaseManagementServiceBuilder(folder).loadPropertiesFromFile(settings).build();
    var json = new ObjectMapper();
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      System.out.write(json.writeValueAsBytes(answer(service.database("neo4j"), json.readValue(line, Map.class))));
      System.out.println();
    }
    service.shutdown();
  }

  @SuppressWarnings("unchecked")
  static Map<String, Object> answer(GraphDatabaseService database, Map<?, ?> request) {
    long started = System.nanoTime();
    try (Transaction transaction = database.beginTx((Integer) request.get("timeout"), TimeUnit.SECONDS)) {
      Result result = transaction.execute((String) request.get("query"), (Map<String, Object>) request.get("params"));
      List<List<Object>> rows = new ArrayList<>();
      result.forEachRemaining(row -> rows.add(result.columns().stream().map(row::get).toList()));
      double seconds = (System.nanoTime() - started) / 1e9;
      transaction.commit();
      return Map.of("rows", rows, "seconds", seconds);
    } catch (RuntimeException error) {
      return Map.of("error", String.valueOf(error.getMessage()));
    }
  }
}
